package template

// Categories returns the keys each of whose groups is a source of its own.
func (g Grouping) Categories() (keys []Key) {
	for _, key := range g {
		if key.Kind == Category {
			keys = append(keys, key)
		}
	}
	return keys
}

// CategoryTexts returns the Text of each of Categories, which is the Key of its groups' conditions.
func (g Grouping) CategoryTexts() (texts []string) {
	for _, key := range g.Categories() {
		texts = append(texts, key.Text)
	}
	return texts
}
