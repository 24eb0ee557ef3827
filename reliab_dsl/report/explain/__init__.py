"""What `reliab explain` prints."""
