"""Lost, as against absent: whether a species at zero can ever come back."""
