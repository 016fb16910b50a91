"""What a problem is, and its from-scratch evaluation."""
