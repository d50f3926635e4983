"""What refuses the rows, and what a reader should be told of them."""
