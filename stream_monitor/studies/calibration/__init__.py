"""How often each rule is wrong at the moment it stops, on simulated trials whose truth is known."""
