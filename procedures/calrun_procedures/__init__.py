"""Procedures and job templates."""
