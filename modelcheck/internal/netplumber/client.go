package netplumber

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"time"
)

// maxMessage is what the server takes in its one read. It cannot join the pieces of a longer message.
const maxMessage = 1500

type params map[string]any

type request struct {
	Version string `json:"jsonrpc"`
	ID      int    `json:"id"`
	Method  string `json:"method"`
	Params  params `json:"params"`
}

func call(method string, p params) request {
	return request{Version: "2.0", ID: 1, Method: method, Params: p}
}

type response struct {
	Result uint64 // the new rule's id; null for other requests
	Error  *struct{ Message string }
}

// client speaks JSON-RPC to a server, and follows its log for the verdicts.
type client struct {
	conn    net.Conn
	answers *json.Decoder
	log     io.Reader
	heard   bool // the log has shown a probe, so its silence means something
}

func newClient(conn net.Conn, log io.Reader) *client {
	return &client{conn: conn, answers: json.NewDecoder(conn), log: log}
}

// send makes the requests, as many at a time as fit a message. It returns their
// results, and whether they made the server complain of a loop or a path.
func (c *client) send(ctx context.Context, requests []request) (results []uint64, complained bool, err error) {
	defer context.AfterFunc(ctx, func() { _ = c.conn.SetDeadline(time.Now()) })() // a closed connection fails by itself
	var batch [][]byte
	size := 1
	for _, r := range requests {
		text, err := json.Marshal(r)
		if err != nil {
			return nil, false, err
		}
		if size+len(text)+1 > maxMessage {
			if results, err = c.exchange(batch, results); err != nil {
				return nil, false, err
			}
			batch, size = batch[:0], 1
		}
		batch, size = append(batch, text), size+len(text)+1
	}
	if results, err = c.exchange(batch, results); err != nil {
		return nil, false, err
	}
	complained, err = c.readLog()
	return results, complained, err
}

func (c *client) exchange(batch [][]byte, results []uint64) ([]uint64, error) {
	if len(batch) == 0 {
		return results, nil
	}
	if _, err := c.conn.Write(fmt.Appendf(nil, "[%s]", bytes.Join(batch, []byte(",")))); err != nil {
		return nil, fmt.Errorf("writing to net_plumber: %w", err)
	}
	var responses []response
	if err := c.answers.Decode(&responses); err != nil {
		return nil, fmt.Errorf("reading net_plumber's answer: %w", err)
	}
	if len(responses) != len(batch) {
		return nil, fmt.Errorf("net_plumber answered %d of %d requests", len(responses), len(batch))
	}
	for _, r := range responses {
		if r.Error != nil {
			return nil, fmt.Errorf("net_plumber refused a request: %q", r.Error.Message)
		}
		results = append(results, r.Result)
	}
	return results, nil
}

// readLog reads what is new in the log. The server flushes it before it
// answers, so all that the answered requests caused is there.
func (c *client) readLog() (complained bool, err error) {
	text, err := io.ReadAll(c.log)
	if err != nil {
		return false, err
	}
	has := func(words string) bool { return bytes.Contains(text, []byte(words)) }
	if c.heard = c.heard || has("Started in True State"); !c.heard {
		return false, errors.New("net_plumber logs nothing of its probes, so it gives no verdict; use a build that logs to standard output")
	}
	// "Fewer Flows Failed Probe Condition" is no complaint: it follows a removal.
	return has("Loop Detected") || has(": Failed Probe Condition") || has("More Flows Failed"), nil
}
