"""The Monte Carlo studies. Each returns tables, with the published figures beside ours."""
