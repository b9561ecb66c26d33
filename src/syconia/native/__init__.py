"""Write machine code through LLVM: values, loops, elementary functions and formulas."""
