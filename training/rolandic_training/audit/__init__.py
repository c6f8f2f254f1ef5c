"""What a model really reads: the controls, and the verdict that follows from them."""
