"""Calcagno et al. (2011): a herbivore that hides from its carnivore lets two plants coexist."""
