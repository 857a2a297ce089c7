package journal

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"
)

// etcd takes 1.5 MiB and 128 operations in one request.
const (
	maxRecord  = 256 << 10
	maxRecords = 1 << 20 // of one save together
	maxOps     = 100
)

// encode returns the entry in at most limit bytes. To fit, it cuts the entry's
// longest texts and lists short. Those are for people: recovery reads none of them.
func (e *entry) encode(limit int) ([]byte, error) {
	text, err := json.Marshal(e)
	if err != nil || len(text) <= limit {
		return text, err
	}
	var tree any
	in := json.NewDecoder(bytes.NewReader(text))
	in.UseNumber()
	if err := in.Decode(&tree); err != nil {
		return nil, err
	}
	const shortestText = 128 // longer than any id or hash
	for letters, items := 8192, 256; len(text) > limit && items > 1; letters, items = max(letters/2, shortestText), items*3/4 {
		tree = clip(tree, letters, items)
		if text, err = json.Marshal(tree); err != nil {
			return nil, err
		}
	}
	*e = entry{}
	return text, json.Unmarshal(text, e)
}

// clip keeps the start of each text, and both ends of each list.
func clip(value any, letters, items int) any {
	switch v := value.(type) {
	case string:
		if start := fmt.Sprintf("%.*s", letters, v); start != v {
			return start + "…"
		}
	case []any:
		if len(v) > items {
			v = slices.Delete(v, items/2, len(v)-(items+1)/2)
		}
		for i := range v {
			v[i] = clip(v[i], letters, items)
		}
		return v
	case map[string]any:
		for key := range v {
			v[key] = clip(v[key], letters, items)
		}
	}
	return value
}
