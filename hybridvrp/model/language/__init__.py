"""The language of rules: expressions, their variables, and conditions over many items."""
