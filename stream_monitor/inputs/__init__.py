"""Plans and event logs, as people have them."""
