"""The searches, by the form of the model they run on. No engine imports another."""
