"""Roads, their hazards and the stops on them, from files and from other libraries."""
