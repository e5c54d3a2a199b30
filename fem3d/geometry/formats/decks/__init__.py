"""Abaqus and Nastran input decks."""
