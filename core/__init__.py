"""What every tier shares: scenarios, rate laws, results and errors."""
