"""A project as a person sees and changes it while reviewing. Only re-tracking needs torch."""
