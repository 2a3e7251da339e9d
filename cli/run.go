package cli

import (
	"errors"
	"fmt"
	"math"
	"strings"

	"github.com/spf13/cobra"

	"github.com/hindsight-pdes/hindsight/kernel"
)

// runOptions are the flags that run and resume share.
type runOptions struct {
	config    kernel.Config
	end       float64
	json, csv bool
}

func (o *runOptions) declare(cmd *cobra.Command, about description) {
	section(cmd, "Run flags", func(flags *Flags) {
		flags.Float64Var(&o.end, "end", about.end, "run the events before time `T`")
		declareMode(flags, &o.config)
	})
	section(cmd, "Output flags", func(flags *Flags) {
		flags.BoolVar(&o.json, "json", false, "print one JSON object")
		if about.hasCSV {
			flags.BoolVar(&o.csv, "csv", false, "print the results as CSV")
		}
		flags.BoolVar(&o.config.Digest, "digest", false, "print a hash of every committed event, the same in every mode")
	})
	section(cmd, "Tuning flags", func(flags *Flags) { declareTuning(flags, &o.config) })
}

func (o *runOptions) validate() error {
	switch {
	case !(o.end >= 0):
		return fmt.Errorf("--end is %v: it must be a time from 0 on", o.end)
	case o.json && o.csv:
		return errors.New("choose one of --json and --csv")
	}
	return o.config.Validate()
}

// defaultEnd is the horizon of a run with no --end.
func (d description) defaultEnd() float64 {
	if d.end == 0 {
		return math.Inf(1)
	}
	return d.end
}

func (s *session) runCommand() *cobra.Command {
	parent := &cobra.Command{Use: "run MODEL", Short: "Simulate a model and print its results"}
	return s.perModel(parent, func(model Entry) *cobra.Command {
		about, o := model.describe(), new(runOptions)
		cmd := modelCommand(model, func(cmd *cobra.Command, p parameters) error {
			if !cmd.Flags().Changed("end") {
				o.end = about.defaultEnd()
			}
			return s.run(cmd, model, p, o)
		})
		cmd.Long, cmd.Example = strings.TrimSpace(about.summary+"\n\n"+about.help), about.example
		o.declare(cmd, about)
		return cmd
	})
}

// run carries out run and resume.
func (s *session) run(cmd *cobra.Command, model Entry, p parameters, o *runOptions) error {
	if err := o.validate(); err != nil {
		return BadInput(err)
	}
	for _, line := range unheeded(cmd.Flags(), o.config.Mode) {
		fmt.Fprintf(s.stderr, "%s: warning: %s\n", s.Name, line)
	}
	made, err := p.instantiate(model)
	if err != nil {
		return err
	}
	j := job{config: o.config, end: o.end}
	result, err := made.simulate(cmd.Context(), j)
	if err != nil {
		return err
	}
	if err := s.print(result, o); err != nil {
		return err
	}
	if result.StopReason == kernel.Interrupted {
		return errInterrupted
	}
	return nil
}
