"""Each module here has one public function, which checks its arguments, runs a method and warns."""
