"""What billing is given: averages by gas day, the latest composition, and monthly statements."""
