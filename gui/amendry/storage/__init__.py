"""What is kept in a profile folder and in the OS keyring."""
