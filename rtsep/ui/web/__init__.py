"""The pages that rtsep serves to a browser: the studio and the live mixer."""
