"""Rules in compiled form: their shapes, their lowering, and the programs that evaluate them."""
