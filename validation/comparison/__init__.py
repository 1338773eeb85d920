"""`compare`: one scenario in every tier, with the reasons why they differ."""
