"""Seeded runs by the thousand, each checked in exact arithmetic."""
