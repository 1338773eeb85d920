"""Hulot & Loreau (2006): nutrient-limited webs of two plants, two herbivores and their carnivores."""
