"""Machine code for one model, through LLVM: what the compiled engines share."""
