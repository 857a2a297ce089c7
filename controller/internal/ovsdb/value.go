package ovsdb

import (
	"encoding/json"
	"errors"
)

// untag returns the value of a pair such as ["set", value], if data is one with that tag.
func untag(data []byte, tag string) (json.RawMessage, bool) {
	var pair []json.RawMessage
	if json.Unmarshal(data, &pair) != nil || len(pair) != 2 || string(pair[0]) != `"`+tag+`"` {
		return nil, false
	}
	return pair[1], true
}

// uuid names a row.
type uuid string

func (u *uuid) UnmarshalJSON(data []byte) error {
	value, ok := untag(data, "uuid")
	if !ok {
		return errors.New("a reference is no UUID")
	}
	return json.Unmarshal(value, (*string)(u))
}

// set is a column of any number of values. The protocol writes a single one bare.
type set[T any] []T

func (s *set[T]) UnmarshalJSON(data []byte) error {
	if values, ok := untag(data, "set"); ok {
		return json.Unmarshal(values, (*[]T)(s))
	}
	*s = make([]T, 1)
	return json.Unmarshal(data, &(*s)[0])
}

// first returns the value of an optional column, or zero.
func (s set[T]) first() (value T) {
	if len(s) > 0 {
		return s[0]
	}
	return value
}

// dictionary is a column that maps strings to strings.
type dictionary map[string]string

func (d *dictionary) UnmarshalJSON(data []byte) error {
	value, ok := untag(data, "map")
	if !ok {
		return errors.New("a column is no map")
	}
	var pairs [][2]string
	err := json.Unmarshal(value, &pairs)
	*d = make(dictionary, len(pairs))
	for _, pair := range pairs {
		(*d)[pair[0]] = pair[1]
	}
	return err
}
