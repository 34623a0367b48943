"""What the library does: a basis and a book in, a labelled result out. Jobs run these same analyses."""
