"""The compiled tiers: route evaluation with slack for in situ checks, and rules lowered to arrays."""
