"""Opening, decoding and writing files safely, whatever they hold."""
