"""One module for each kind of rule. `base.py` says what a kind holds, and `rules/declared.py` lists them."""
