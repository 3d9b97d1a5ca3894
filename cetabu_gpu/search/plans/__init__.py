"""The search for plans: routes of several vehicles, and routes with sets or zones."""
