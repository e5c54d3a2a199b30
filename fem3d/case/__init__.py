"""What the user asks: shapes, materials and conditions, checked and in SI."""
