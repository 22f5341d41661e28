"""The parameters: each is declared once in `declarations.py`, and checked and read from files here.

A new parameter is one entry in `declarations.py`. This package may import only `observer.vectors`.
"""
