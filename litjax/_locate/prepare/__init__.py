"""From a raw frame to a study: roles, the window, context and scaling, each once."""
