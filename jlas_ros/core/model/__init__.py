"""The measurement equation, the link likelihood, and the table of priors."""
