"""Speed, stress and out-of-sample measurements. Run them from the checkout."""
