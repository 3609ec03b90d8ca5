"""Sensory neurons in a crawling larva."""
