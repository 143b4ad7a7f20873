"""Orders, instruments and edits, and the rules that hold on every venue. No I/O."""
