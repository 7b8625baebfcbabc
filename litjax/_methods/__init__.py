"""One folder or file for each method, under the name that users pass. `catalogue` lists them."""
