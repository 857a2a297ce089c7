package controller

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"

	"github.com/cutover-sdn/cutover/configs"
	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/controller/internal/executor"
	"github.com/cutover-sdn/cutover/controller/internal/journal"
)

// maxMessages bounds a report's errors and its warnings, so that its record stays small.
const maxMessages = 100

// submission is a target on its way into the journal.
type submission struct {
	executor.Submit
	text journal.Blob

	// Of a drain or an undrain: the update whose target it changes, and the log that Drains names.
	base     string
	drainLog journal.Blob
}

// newSubmission takes what loading a configuration gave.
func (c *Controller) newSubmission(name string, source api.Source, config *configs.Config, err error) submission {
	s := submission{Submit: executor.Submit{Name: name, Source: source}}
	if err != nil {
		s.Errors = firstMessages(strings.Split(strings.TrimSpace(err.Error()), "\n"))
		return s
	}
	if config.Tables == nil {
		s.Errors = []string{name + ".toml: there is no [flows], so it is no target (list the table of every switch)"}
		return s
	}
	text := config.Marshal()
	hash := sha256.Sum256(text)
	s.Target, s.text = c.newTarget(hex.EncodeToString(hash[:]), config), journal.Pack(text)
	s.Warnings = c.caveats(config)
	for _, warning := range config.Warnings {
		s.Warnings = append(s.Warnings, warning.String())
	}
	s.Warnings = firstMessages(s.Warnings)
	return s
}

func firstMessages(all []string) (some []string) {
	for _, message := range all[:min(len(all), maxMessages)] {
		some = append(some, fmt.Sprintf("%.1000s", message))
	}
	if len(all) > maxMessages {
		some = append(some, fmt.Sprintf("and %d more; \"cutover check\" lists them", len(all)-maxMessages))
	}
	return some
}

func (c *Controller) newTarget(hash string, config *configs.Config) *executor.Target {
	t := &executor.Target{Hash: hash, Problem: *config.Problem(nil), Method: config.Update.Method, Timeout: config.Update.Timeout}
	if c.options.LLDP { // its flow takes a place in each table
		network := *config.Network
		network.Switches = slices.Clone(network.Switches)
		for i := range network.Switches {
			if s := &network.Switches[i]; s.Capacity > 1 {
				s.Capacity--
			}
		}
		t.Problem.Network = &network
	}
	return t
}

// storedConfig loads the target of an update from the journal.
func storedConfig(j *journal.Journal, r executor.Record) (*configs.Config, error) {
	text, err := j.Target(r.Hash)
	if err != nil {
		return nil, err
	}
	config, err := configs.Parse(r.Name+".toml", text)
	if err != nil {
		return nil, fmt.Errorf("%w: the target of update %s no longer loads (run the release that accepted it): %w", journal.ErrVersion, r.ID, err)
	}
	return config, nil
}
