"""Compiling, threads, random streams and limits.

It imports nothing else of ours.
"""
