"""What every geometry shares: noise, band, binaries, chirp times and limits."""
