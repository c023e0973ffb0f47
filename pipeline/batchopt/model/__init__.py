"""The nouns that every stage shares. Import from the modules: some must load without NumPy."""
