package flow

import (
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// What Cutover does not model is written as foreign(NAME,...,HEX). The names
// are a courtesy to the reader, for the commonest of Open vSwitch's features;
// only the bytes are read back, and only by UnmarshalText.

func appendForeign(b []byte, raw string, names []string) []byte {
	b = append(b, "foreign("...)
	for i, name := range names {
		if name != "" && slices.Index(names, name) == i {
			b = append(append(b, name...), ',')
		}
	}
	return append(hex.AppendEncode(b, []byte(raw)), "),"...)
}

func parseForeign(text string, stored bool) (string, error) {
	if !stored {
		return "", errors.New(`"foreign" stands for something on a switch that Cutover does not model; rewrite the flow without it`)
	}
	raw, err := hex.DecodeString(text[strings.LastIndexByte(text, ',')+1:])
	if err != nil || len(raw) == 0 {
		return "", fmt.Errorf("foreign takes bytes in hexadecimal, not %s", quote(text))
	}
	return string(raw), nil
}

// foreignFields is keyed by an OXM header's class and field.
var foreignFields = map[[2]uint64]string{
	{0, 4}: "vlan_tci", {1, 26}: "ip_frag", {1, 29}: "nw_ttl", {1, 30}: "mpls_ttl", {1, 31}: "tun_src", {1, 32}: "tun_dst",
	{1, 33}: "pkt_mark", {1, 34}: "tcp_flags", {1, 37}: "conj_id", {1, 105}: "ct_state", {1, 106}: "ct_zone", {1, 107}: "ct_mark",
	{1, 108}: "ct_label", {0x8000, 44}: "packet_type", {0xffff, 42}: "tcp_flags", {0xffff, 43}: "actset_output",
}

// foreignActions is keyed by the subtype of an Open vSwitch action.
var foreignActions = map[uint64]string{
	6: "move", 8: "note", 10: "multipath", 12: "bundle", 13: "bundle_load", 15: "output_field", 16: "learn", 17: "exit",
	19: "fin_timeout", 20: "controller", 27: "push", 28: "pop", 29: "sample", 34: "conjunction", 35: "ct", 37: "controller",
	39: "output_trunc", 42: "clone", 43: "ct_clear", 45: "learn", 46: "encap", 47: "decap", 49: "check_pkt_larger",
}

func foreignFieldNames(raw string) (names []string) {
	for ; len(raw) >= 4; raw = raw[min(len(raw), 4+int(raw[3])):] {
		names = append(names, foreignFields[[2]uint64{unpackBits(raw[:2]).Lo, uint64(raw[2] >> 1)}])
	}
	return names
}

// eachPart walks a list whose parts give their length at an offset.
func eachPart(raw string, lengthAt int, visit func(part string)) {
	for len(raw) >= 8 {
		n := int(unpackBits(raw[lengthAt : lengthAt+2]).Lo)
		if n < 8 || n > len(raw) {
			return
		}
		visit(raw[:n])
		raw = raw[n:]
	}
}

func appendActionNames(names []string, raw string) []string {
	eachPart(raw, 2, func(action string) {
		switch {
		case len(action) < 10 || action[:2] != "\xff\xff":
		case action[4:8] == "\x00\x00\x23\x20":
			names = append(names, foreignActions[unpackBits(action[8:10]).Lo])
		case action[4:10] == "ONF\x00\x0c\x80": // copy_field, which is move in OpenFlow 1.3
			names = append(names, "move")
		}
	})
	return names
}

func foreignInstructionNames(raw string) (names []string) {
	const writeActions, applyActions, meter = 3, 4, 6
	eachPart(raw, 2, func(instruction string) {
		switch unpackBits(instruction[:2]).Lo {
		case writeActions, applyActions:
			names = appendActionNames(names, instruction[8:])
		case meter:
			names = append(names, "meter")
		}
	})
	return names
}

func foreignBucketNames(raw string) (names []string) {
	eachPart(raw, 0, func(bucket string) { names = appendActionNames(names, bucket[min(len(bucket), 16):]) })
	return names
}
