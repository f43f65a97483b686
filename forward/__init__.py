"""Forward operators. They know no prior and no noise level."""
