package flow

import (
	"regexp"
	"strconv"
	"strings"
)

// IsBlank reports whether a line of a list of flows, groups or meters holds
// nothing to parse: it is empty, a comment, a heading that ovs-ofctl puts in a
// dump, or a line of dump-tables.
func IsBlank(line string) bool {
	t := tokens(line)
	if !t.more() || t[0] == '#' {
		return true
	}
	s := string(t)
	if strings.HasPrefix(s, "table ") || strings.HasPrefix(s, "tables ") || strings.HasPrefix(s, "active=") {
		return tableStatistics.MatchString(s)
	}
	return (strings.HasPrefix(s, "OFPST_") || strings.HasPrefix(s, "NXST_")) && strings.Contains(s, " reply") && !strings.Contains(s, "action")
}

// A table's name is a word, or any text in quotes.
const tableWord = `("(?:[^"\\]|\\.)*"|[^\s,()]+)`

var (
	tableStatistics  = regexp.MustCompile(`^(table \d+( \(".*"\))?:( ditto)?|tables \d+\.\.\.\d+: ditto|active=\d+, lookup=\d+, matched=\d+)\s*(#.*)?$`)
	tableDeclaration = regexp.MustCompile(`^\s*table (\d+) \((".*")\):`)
	tableOfFlow      = regexp.MustCompile(`(?:^|[\s,])table[=:]` + tableWord)
	tableNumber      = regexp.MustCompile(`(?:table[=:]|resubmit\([^,()]*,\s*)(\d+)`)
)

// TableNames returns the numbers of the table names in one switch's flows, for Parser.Tables.
//
// A line of dump-tables, such as `table 3 ("egress"):`, declares one. A dump
// of flows has no numbers for its names, but lists the tables in order. So any
// other name that a flow is in gets the next free number after the table before
// it, and is also listed in guessed.
func TableNames(texts ...string) (numbers map[string]uint8, guessed []string) {
	if !mayNameTables(texts) {
		return nil, nil
	}
	numbers = make(map[string]uint8)
	var taken [maxTable + 1]bool
	take := func(digits string) (id int, ok bool) {
		id, err := strconv.Atoi(digits)
		if ok = err == nil && id >= 0 && id <= maxTable; ok {
			taken[id] = true
		}
		return id, ok
	}
	var order []string // the table of each flow, as it is written
	for line := range strings.Lines(strings.Join(texts, "\n")) {
		if m := tableDeclaration.FindStringSubmatch(line); m != nil {
			if id, ok := take(m[1]); ok {
				numbers[unquote(m[2])] = uint8(id)
			}
		}
		if IsBlank(line) {
			continue
		}
		line = cutComment(line)
		for _, m := range tableNumber.FindAllStringSubmatch(line, -1) {
			take(m[1])
		}
		head, _, _ := cutActions(line)
		table := "0"
		if m := tableOfFlow.FindStringSubmatch(head); m != nil {
			table = m[1]
		} else {
			take(table)
		}
		order = append(order, table)
	}
	last := -1
	for _, table := range order {
		name := unquote(table)
		if id, known := numbers[name]; known && isTableName(table) {
			last = int(id)
			continue
		}
		if !isTableName(table) {
			last, _ = take(table)
			continue
		}
		next := max(0, last+1)
		for next <= maxTable && taken[next] {
			next++
		}
		if next <= maxTable {
			numbers[name], taken[next], last = uint8(next), true, next
			guessed = append(guessed, name)
		}
	}
	return numbers, guessed
}

// mayNameTables is a quick test that spares lists with only numbers a second reading.
func mayNameTables(texts []string) bool {
	for _, text := range texts {
		for {
			_, rest, found := strings.Cut(text, "table")
			if !found || len(rest) < 2 {
				break
			}
			if rest[0] == ' ' || (rest[0] == '=' || rest[0] == ':') && isTableName(rest[1:]) {
				return true
			}
			text = rest
		}
	}
	return false
}
