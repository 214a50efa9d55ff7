"""Stage 4: the plan's rules make each instant of each unit up, down or excluded."""
