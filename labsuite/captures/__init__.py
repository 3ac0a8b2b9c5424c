"""Readers for the captures and tables that oscilloscopes, simulators and spreadsheets save."""
