"""Every sentence that a controller reads, and the advice."""
