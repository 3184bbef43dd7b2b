package dist

// Families lists the built-in families.
func Families() []*Family {
	return nil
}
