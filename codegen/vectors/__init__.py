"""The toolkit with which every codelet emits instructions. It stands on llvmlite alone."""
