"""Geodetic operators as pure functions of numpy arrays. Nothing here touches a file or a clock."""
