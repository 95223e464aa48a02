"""The schemes, one module each. Entry points name them."""
