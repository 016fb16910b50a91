"""The valued CSP: its builder, its constraints and their from-scratch evaluation."""
