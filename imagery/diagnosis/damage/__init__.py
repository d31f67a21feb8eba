"""Find scratches, cracks, hair and dust. Start at `search.damage_in`."""
