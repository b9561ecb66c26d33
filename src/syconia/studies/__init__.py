"""A folder per study, with its settings, method, result, figures and public function."""
