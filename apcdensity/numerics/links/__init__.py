"""Link ratios of run-off triangles: the chain ladder, Mack's error, and their forms with priors."""
