"""Proves a lake, and explains how its rows came to be. Nothing here writes."""
