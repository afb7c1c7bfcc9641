"""Every job of tbank, on inputs of three sizes, from the command line and from Python."""
