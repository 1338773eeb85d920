"""Noonburg & Abrams (2005): transients after an invasion limit keystone coexistence."""
