"""Estimates what each recent count or value will come to once every report is in.

    clock -> triangle -> revisions -> chain_ladder -> final_counts -> past_errors

`counts` takes those steps, and `values` takes other units through it as equivalent cases.
"""
