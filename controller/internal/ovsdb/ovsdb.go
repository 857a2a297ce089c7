// Package ovsdb reads what Open vSwitch's database knows and OpenFlow does not:
// tunnels, patch ports, bonds, port VLANs, whole port names and a bridge's modes.
//
// It sends one transaction of selects (RFC 7047), so it cannot write, and what
// it reads belongs to one moment.
package ovsdb

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"time"

	"github.com/cutover-sdn/cutover/controller/internal/remote"
)

const (
	timeout  = 10 * time.Second
	maxReply = 64 << 20 // some 100,000 ports
)

// Read returns the bridges of one Open vSwitch that have a dpid.
func Read(ctx context.Context, database remote.Remote) ([]Bridge, error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	conn, err := database.Dial(ctx)
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.SetDeadline(time.Now()) })()

	var db tables
	err = selectAll(conn, []query{
		{"Open_vSwitch", []string{"_uuid", "external_ids"}, &db.roots},
		{"Bridge", []string{"name", "datapath_id", "fail_mode", "other_config", "ports", "controller"}, &db.bridges},
		{"Controller", []string{"_uuid", "target", "connection_mode"}, &db.controllers},
		{"Port", []string{"_uuid", "name", "interfaces", "vlan_mode", "tag", "trunks"}, &db.ports},
		{"Interface", []string{"_uuid", "name", "ofport", "type", "options"}, &db.interfaces},
	})
	if err != nil {
		return nil, err
	}
	return db.join(), nil
}

// query selects some columns of every row of a table.
type query struct {
	table   string
	columns []string
	rows    any // a pointer to a slice
}

func selectAll(conn net.Conn, queries []query) error {
	params := []any{"Open_vSwitch"}
	for _, q := range queries {
		params = append(params, map[string]any{"op": "select", "table": q.table, "where": []any{}, "columns": q.columns})
	}
	if err := json.NewEncoder(conn).Encode(map[string]any{"id": 1, "method": "transact", "params": params}); err != nil {
		return err
	}
	var reply struct {
		Method string
		Error  any
		Result []struct {
			Rows           json.RawMessage
			Error, Details string
		}
	}
	for in := json.NewDecoder(io.LimitReader(conn, maxReply)); ; {
		reply.Method = ""
		if err := in.Decode(&reply); err != nil {
			return fmt.Errorf("no OVSDB reply (name the database's socket, db.sock): %w", err)
		}
		if reply.Method == "" { // else it is an echo, which so brief a connection may ignore
			break
		}
	}
	if reply.Error != nil {
		return fmt.Errorf("the database refuses (it must be Open vSwitch's own): %.300s", fmt.Sprint(reply.Error))
	}
	if len(reply.Result) < len(queries) {
		return errors.New("the database's reply is cut short")
	}
	for i, q := range queries {
		result := reply.Result[i]
		if result.Error != "" {
			return fmt.Errorf("table %s: %.100s: %.300s", q.table, result.Error, result.Details)
		}
		if err := json.Unmarshal(result.Rows, q.rows); err != nil {
			return fmt.Errorf("table %s: %w", q.table, err)
		}
	}
	return nil
}
