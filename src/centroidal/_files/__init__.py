"""Tables, pictures and model files: bytes in, arrays and plain records out."""
