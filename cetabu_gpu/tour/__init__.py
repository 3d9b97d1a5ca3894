"""The plain problem: the recipes of its methods here, and their stages in the packages below."""
