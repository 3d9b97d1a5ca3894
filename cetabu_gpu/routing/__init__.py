"""Problems with rules, for one vehicle or for many."""
