"""Recipes of stages. Each is a function of a task, a budget and an incumbent."""
