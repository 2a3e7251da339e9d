package cli

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/hindsight-pdes/hindsight/kernel"
)

const maxVariants = 10_000

// A variant is one combination of the swept values.
type variant struct {
	labels     []string
	parameters parameters
	tuning     []setting
}

// sweep returns every combination of the values of --sweep, on top of the other flags.
func sweep(flags *pflag.FlagSet, p parameters, sweeps []string) ([]variant, error) {
	tuning, base := newFlags(), variant{parameters: p}
	declareTuning(tuning, new(kernel.Config))
	names := slices.Sorted(maps.Keys(p.Defaults))
	tuning.VisitAll(func(flag *pflag.Flag) {
		if names = append(names, flag.Name); flags.Changed(flag.Name) {
			base.tuning = append(base.tuning, setting{flag.Name, flags.Lookup(flag.Name).Value.String()})
		}
	})
	variants, swept := []variant{base}, map[string]bool{}
	for _, text := range sweeps {
		name, list, _ := strings.Cut(text, "=")
		values := strings.Split(list, ",")
		for i := range values {
			values[i] = strings.TrimSpace(values[i])
		}
		switch {
		case slices.Contains(values, ""):
			return nil, fmt.Errorf("--sweep %s: write a flag and its values, as in --sweep %s=1,2,4", text, names[0])
		case !slices.Contains(names, name):
			return nil, fmt.Errorf("--sweep %s: cannot sweep %q: choose one of %s", text, name, strings.Join(names, ", "))
		case swept[name] || flags.Changed(name):
			return nil, fmt.Errorf("--sweep %s: %s is already set", text, name)
		case len(variants)*len(values) > maxVariants:
			return nil, fmt.Errorf("the sweeps have more than %d combinations", maxVariants)
		}
		swept[name] = true
		var product []variant
		for _, v := range variants {
			for _, value := range values {
				product = append(product, v.with(name, value, tuning.Lookup(name) != nil))
			}
		}
		variants = product
	}
	return variants, nil
}

func (v variant) with(name, value string, isTuning bool) variant {
	v.labels = append(slices.Clip(v.labels), name+"="+value)
	if isTuning {
		v.tuning = append(slices.Clip(v.tuning), setting{name, value})
	} else {
		v.parameters = v.parameters.with(name, value)
	}
	return v
}
