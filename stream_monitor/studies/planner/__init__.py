"""What a trial will cost and risk, found before it starts by running its real rules on simulated equipment."""
